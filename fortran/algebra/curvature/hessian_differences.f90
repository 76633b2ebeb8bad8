!> A sparse Hessian from differences of gradients. Variables that share no row move together (Curtis, Powell and Reid
!> 1974), so a Hessian costs a gradient for each colour, not for each variable.
module pysumt_hessian_differences
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_colouring, only: colour_columns
    use pysumt_compressed, only: compressed_type
    use pysumt_growing, only: growing_type
    use pysumt_hessian, only: gradient_step, inward_steps, sample_gradient
    use pysumt_hessian_pattern, only: find_pattern
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_model_watcher, only: model_watcher_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_watcher, only: LDL_DONE
    implicit none (type, external)
    private
    public :: hessian_differences_type

    integer, parameter :: most_colours = 150  !! gradients for each Hessian, beyond which an estimate is cheaper
    integer, parameter :: first_interval = 4  !! Hessians between two checks of the pattern, each a gradient
    real(dp), parameter :: mismatch = 1e-2_dp  !! in a product, far above the error of differences

    type :: hessian_differences_type
        private
        logical :: ready = .false.
        integer :: taken = 0, interval = first_interval
        logical :: has_values = .false.  !! whether `entries` holds an earlier Hessian of the whole Lagrangian
        type(compressed_type) :: entries  !! both triangles, but for the full rows and their columns
        integer, allocatable :: colour(:), full_rows(:)
        real(dp), allocatable :: full_columns(:, :)
        real(dp), allocatable :: base(:)  !! the gradient at the point of the last Hessian
    contains
        procedure, non_overridable :: survey, take_as_dense, is_ready, add
    end type hessian_differences_type

contains

    pure logical function is_ready(self)
        class(hessian_differences_type), intent(in) :: self

        is_ready = self%ready
    end function is_ready

    !> Looks for the pattern of the Hessians that the user did not give, near x. The Jacobian belongs to x, and is
    !> left so.
    subroutine survey(self, model, x)
        class(hessian_differences_type), intent(out) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(in), contiguous :: x(:)
        type(model_watcher_type) :: watcher
        real(dp) :: weights(model%form%rows)
        logical, allocatable :: full(:)
        logical :: failed
        integer :: i, status, failure

        ! Irregular weights keep the terms of different rows from cancelling.
        weights = [(1 + sin(real(i, dp))/2, i=1, size(weights))]
        do i = 1, size(model%form%blocks)
            if (model%form%blocks(i)%has_hessian) weights(model%form%blocks(i)%first:model%form%blocks(i)%last) = 0
        end do
        call model%jacobian%save(failed)
        if (failed) return
        call find_pattern(model, x, merge(0.0_dp, 1.0_dp, model%form%has_hessian), weights, self%entries, full, &
                          self%ready)
        call model%jacobian%restore(failed)
        if (failed) call model%calls%halt(OUT_OF_MEMORY)
        if (.not. self%ready) return
        self%full_rows = pack([(i, i=1, size(x))], full)
        allocate (self%colour(size(x)), self%entries%values(self%entries%entry_count()), &
                  self%full_columns(size(x), size(self%full_rows)), self%base(size(x)), stat=failure)
        self%ready = failure == 0
        if (.not. self%ready) return
        watcher%model => model
        call colour_columns(self%entries%starts, self%entries%columns, watcher, self%colour, status)
        self%ready = status == LDL_DONE
        if (self%ready) self%ready = maxval(self%colour) <= most_colours
        self%entries%values(:) = 0
    end subroutine survey

    !> Makes every row a full one, if the variables are few enough and there is room.
    subroutine take_as_dense(self, model)
        class(hessian_differences_type), intent(out) :: self
        type(model_type), intent(inout) :: model
        integer, parameter :: most_variables = 5000  !! beyond which one factorization takes seconds
        real(dp), parameter :: own_squares = 3.5_dp, all_squares = 8  !! of n, in numbers: here, and with the factors
        integer :: n, j, failure

        n = model%form%n
        if (n > most_variables .or. all_squares*real(n, dp)**2 > model%memory%numbers_left()) return
        call model%claim(own_squares*real(n, dp)**2, "its differenced Hessian")
        if (model%halted()) return
        allocate (self%full_columns(n, n), self%base(n), stat=failure)
        self%ready = failure == 0
        self%full_rows = [(j, j=1, n)]
        self%colour = [(0, j=1, n)]
        self%entries = compressed_type([(1, j=0, n)], [0], [0.0_dp])
        self%interval = huge(1)
    end subroutine take_as_dense

    !> Adds the Hessian of f_weight f plus the nonlinear rows times their weights. Where the probes find no room
    !> inside, as happens near the end, the last Hessian serves again. The Jacobian belongs to x, and is left so.
    subroutine add(self, model, x, f_weight, weights, total, defined)
        class(hessian_differences_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(in) :: f_weight
        type(growing_type), intent(inout) :: total
        logical, intent(out) :: defined
        type(compressed_type) :: terms
        real(dp) :: steps(size(x))
        logical :: failed, outgrown
        integer :: j

        defined = self%ready
        if (.not. defined) return
        steps = (x + inward_steps(model, x, gradient_step(model))) - x
        call model%jacobian%save(failed)
        if (.not. failed) call difference(self, model, x, f_weight, weights, steps, defined)
        self%taken = self%taken + 1
        outgrown = defined .and. .not. failed .and. mod(self%taken, self%interval) == 0
        if (outgrown) outgrown = mispredicts(self, model, x, f_weight, weights, steps)
        if (.not. failed) call model%jacobian%restore(failed)
        self%has_values = defined .and. (f_weight /= 0 .or. model%form%has_hessian)
        if (defined .and. .not. failed) call symmetrize(self, abs(steps), terms, failed)
        if (defined .and. .not. failed) then
            call total%add(1.0_dp, terms, [(j, j=1, size(x))], [(j, j=1, size(x))], failed)
        end if
        if (failed) call model%calls%halt(OUT_OF_MEMORY)
        if (outgrown .and. (f_weight /= 0 .or. model%form%has_hessian)) call survey_again(self, model, x)
    end subroutine add

    !> Terms can come alive as x moves, as those of a hinge loss do. This tries the Hessian on one irregular direction.
    logical function mispredicts(self, model, x, f_weight, weights, steps)
        type(hessian_differences_type), intent(in) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), weights(:), steps(:)
        real(dp), intent(in) :: f_weight
        real(dp), dimension(size(x)) :: along, changed, predicted
        integer :: j

        along = (x + steps*[(1 + sin(real(j, dp)**2), j=1, size(x))]/2) - x
        mispredicts = sample_gradient(model, x + along, f_weight, weights, changed)
        if (.not. mispredicts) return
        call self%entries%multiply(along, predicted)
        predicted = predicted + matmul(self%full_columns, along(self%full_rows))
        changed = changed - self%base
        predicted(self%full_rows) = changed(self%full_rows)
        mispredicts = norm2(changed - predicted) > mismatch*norm2(changed)
    end function mispredicts

    !> The old pattern stays if no new one is found. Checks grow rarer, since the cause may be noise or a corner.
    subroutine survey_again(self, model, x)
        type(hessian_differences_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        type(hessian_differences_type) :: new

        call new%survey(model, x)
        new%interval = 2*self%interval
        self%interval = new%interval
        if (new%ready) self = new
    end subroutine survey_again

    subroutine difference(self, model, x, f_weight, weights, steps, defined)
        type(hessian_differences_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), weights(:), steps(:)
        real(dp), intent(in) :: f_weight
        logical, intent(out) :: defined
        real(dp), dimension(size(x)) :: changed, along
        integer :: colour, i, k

        defined = sample_gradient(model, x, f_weight, weights, self%base)
        associate (entries => self%entries)
            do colour = 1, maxval(self%colour)
                along = merge(steps, 0.0_dp, self%colour == colour)
                if (.not. has_changed()) cycle
                do i = 1, size(x)
                    do k = entries%starts(i), entries%starts(i + 1) - 1
                        if (along(entries%columns(k)) /= 0) entries%values(k) = changed(i)/along(entries%columns(k))
                    end do
                end do
            end do
        end associate
        do k = 1, size(self%full_rows)
            along = 0
            along(self%full_rows(k)) = steps(self%full_rows(k))
            if (has_changed()) self%full_columns(:, k) = changed/along(self%full_rows(k))
        end do

    contains

        !> Whether the change in the gradient was found, on one side or the other.
        logical function has_changed()
            has_changed = defined
            if (.not. defined) return
            has_changed = sample_gradient(model, x + along, f_weight, weights, changed)
            if (.not. has_changed) then
                along = -along
                has_changed = sample_gradient(model, x + along, f_weight, weights, changed)
            end if
            changed = changed - self%base
            defined = has_changed .or. self%has_values
        end function has_changed

    end subroutine difference

    !> Terms that add up to the upper triangle. Of an entry's two estimates, that from the longer step weighs more.
    subroutine symmetrize(self, lengths, terms, failed)
        type(hessian_differences_type), intent(in) :: self
        real(dp), intent(in) :: lengths(:)
        type(compressed_type), intent(inout) :: terms
        logical, intent(out) :: failed
        integer :: next(size(lengths) + 1), pass, i, k
        logical :: is_full(size(lengths))

        is_full = .false.
        is_full(self%full_rows) = .true.
        next = 0
        do pass = 1, 2
            do i = 1, size(lengths)
                do k = self%entries%starts(i), self%entries%starts(i + 1) - 1
                    call put(i, self%entries%columns(k), self%entries%values(k), .true.)
                end do
                do k = 1, size(self%full_rows)
                    call put(i, self%full_rows(k), self%full_columns(i, k), is_full(i))
                end do
            end do
            if (pass == 2) exit
            call terms%make_room(size(lengths), sum(int(next, int64)), failed)
            if (failed) return
            terms%starts(1) = 1
            do i = 1, size(lengths)
                terms%starts(i + 1) = terms%starts(i) + next(i)
            end do
            next = terms%starts
        end do

    contains

        subroutine put(row, column, value, has_twin)
            integer, intent(in) :: row, column
            real(dp), intent(in) :: value
            logical, intent(in) :: has_twin

            associate (place => next(min(row, column)))
                if (pass == 2) then
                    terms%columns(place) = max(row, column)
                    terms%values(place) = value
                    if (has_twin .and. row /= column) then
                        terms%values(place) = value*lengths(column)/(lengths(row) + lengths(column))
                    end if
                end if
                place = place + 1
            end associate
        end subroutine put

    end subroutine symmetrize

end module pysumt_hessian_differences
