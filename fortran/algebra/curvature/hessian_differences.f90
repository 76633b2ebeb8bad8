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

    type :: hessian_differences_type
        private
        logical :: ready = .false.
        logical :: has_values = .false.  !! whether `entries` holds an earlier Hessian of the whole Lagrangian
        type(compressed_type) :: entries  !! both triangles, but for the full rows and their columns
        integer, allocatable :: colour(:), full_rows(:)
        real(dp), allocatable :: full_columns(:, :)
    contains
        procedure, non_overridable :: survey, is_ready, add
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
                  self%full_columns(size(x), size(self%full_rows)), stat=failure)
        self%ready = failure == 0
        if (.not. self%ready) return
        watcher%model => model
        call colour_columns(self%entries%starts, self%entries%columns, watcher, self%colour, status)
        self%ready = status == LDL_DONE
        if (self%ready) self%ready = maxval(self%colour) <= most_colours
        self%entries%values(:) = 0
    end subroutine survey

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
        logical :: failed
        integer :: j

        defined = self%ready
        if (.not. defined) return
        steps = (x + inward_steps(model, x, gradient_step(model))) - x
        call model%jacobian%save(failed)
        if (.not. failed) call difference(self, model, x, f_weight, weights, steps, defined)
        if (.not. failed) call model%jacobian%restore(failed)
        self%has_values = defined .and. (f_weight /= 0 .or. model%form%has_hessian)
        if (defined .and. .not. failed) call symmetrize(self, abs(steps), terms, failed)
        if (defined .and. .not. failed) then
            call total%add(1.0_dp, terms, [(j, j=1, size(x))], [(j, j=1, size(x))], failed)
        end if
        if (failed) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine add

    subroutine difference(self, model, x, f_weight, weights, steps, defined)
        type(hessian_differences_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), weights(:), steps(:)
        real(dp), intent(in) :: f_weight
        logical, intent(out) :: defined
        real(dp), dimension(size(x)) :: base, changed, along
        integer :: colour, i, k

        defined = sample_gradient(model, x, f_weight, weights, base)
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
            changed = changed - base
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

        next = 0
        do pass = 1, 2
            do i = 1, size(lengths)
                do k = self%entries%starts(i), self%entries%starts(i + 1) - 1
                    call put(i, self%entries%columns(k), self%entries%values(k), .true.)
                end do
                do k = 1, size(self%full_rows)
                    call put(i, self%full_rows(k), self%full_columns(i, k), any(self%full_rows == i))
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
