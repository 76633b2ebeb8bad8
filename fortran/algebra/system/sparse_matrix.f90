!> The sparse symmetric matrix of a Newton system, [W, J^T; J, -E], with its factors. Every row of the Jacobian keeps a
!> row here. The ordering then eliminates the short ones early, which condenses them, and the long ones last.
module pysumt_sparse_matrix
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, largest, not_a_number
    use pysumt_ldl, only: LDL_DONE, LDL_NO_MEMORY, ldl_type
    use pysumt_model, only: model_type
    use pysumt_model_watcher, only: model_watcher_type
    use pysumt_sparse_jacobian, only: sparse_jacobian_type
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: sparse_matrix_type

    real(dp), parameter :: accurate = 1e-10_dp  !! a backward error that changes no step
    real(dp), parameter :: unusable = 1e-6_dp  !! one that calls for stricter pivots, if refinement leaves it
    real(dp), parameter :: least_gain = 0.2_dp  !! refinement that does less than this has met rounding
    real(dp), parameter :: negligible = 1e-6_dp  !! beside the right side, a row whose terms are all this small
    integer, parameter :: most_refinements = 4
    real(dp), parameter :: entry_numbers = 1.5_dp  !! a value and its index

    type :: sparse_matrix_type
        private
        !> The lower triangle by columns. Each starts with its diagonal, then has W's entries, then the Jacobian's.
        integer, allocatable :: starts(:), rows(:)
        real(dp), allocatable :: values(:)
        type(ldl_type) :: ldl
        real(dp) :: planned_entries = -1, claimed = 0
        integer :: negative = -1  !! of the factors, or -1 if they do not belong to the values
        logical :: trusted = .false.  !! whether these factors have solved a system accurately without refinement
    contains
        procedure, non_overridable :: plan, flops, fill, factor, solve, solve_many
    end type sparse_matrix_type

contains

    !> Lays out the matrix and orders it, if a pattern has grown. Nothing is allocated for the factors yet.
    subroutine plan(self, model, hessian)
        class(sparse_matrix_type), intent(inout) :: self
        type(model_type), intent(inout), target :: model
        type(compressed_type), intent(in) :: hessian  !! the upper triangle, with each diagonal first
        type(model_watcher_type) :: watcher
        real(dp) :: entries
        integer :: status, failure

        entries = hessian%entry_count() + model%jacobian%entry_count() + model%form%rows
        if (entries == self%planned_entries) return
        call reclaim(self, model, entry_numbers*entries, "its sparse Newton system")
        if (entries >= huge(1)) call model%calls%halt(OUT_OF_MEMORY)
        if (model%halted()) return
        self%negative = -1
        if (allocated(self%starts)) deallocate (self%starts, self%rows, self%values)
        allocate (self%starts(model%form%n + model%form%rows + 1), self%rows(nint(entries)), &
                  self%values(nint(entries)), stat=failure)
        status = LDL_NO_MEMORY
        if (failure == 0) then
            self%values(:) = 0
            call lay_out(self, model, hessian)
            watcher%model => model
            call self%ldl%analyse(self%starts, self%rows, model%form%n, watcher, status)
        end if
        if (status == LDL_NO_MEMORY) call model%calls%halt(OUT_OF_MEMORY)
        if (status == LDL_DONE) self%planned_entries = entries
    end subroutine plan

    subroutine reclaim(self, model, numbers, what)
        type(sparse_matrix_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: numbers
        character(*), intent(in) :: what

        call model%claim(numbers - self%claimed, what)
        self%claimed = numbers
    end subroutine reclaim

    subroutine lay_out(self, model, hessian)
        type(sparse_matrix_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        type(compressed_type), intent(in) :: hessian
        integer :: next(model%form%n), columns(model%form%n), n, i, j, k, entries
        real(dp) :: slopes(model%form%n)

        n = model%form%n
        next = hessian%starts(2:) - hessian%starts(:n)
        do i = 1, model%form%rows
            call model%jacobian%row_entries(i, columns, slopes, entries)
            do k = 1, entries
                next(columns(k)) = next(columns(k)) + 1
            end do
        end do
        self%starts(1) = 1
        do j = 1, n
            self%starts(j + 1) = self%starts(j) + next(j)
            next(j) = self%starts(j) + hessian%starts(j + 1) - hessian%starts(j)
            self%rows(self%starts(j):next(j) - 1) = hessian%columns(hessian%starts(j):hessian%starts(j + 1) - 1)
        end do
        do i = 1, model%form%rows
            self%starts(n + i + 1) = self%starts(n + i) + 1
            self%rows(self%starts(n + i)) = n + i
            call model%jacobian%row_entries(i, columns, slopes, entries)
            do k = 1, entries
                self%rows(next(columns(k))) = n + i
                next(columns(k)) = next(columns(k)) + 1
            end do
        end do
    end subroutine lay_out

    !> Of one factorization, as planned.
    pure real(dp) function flops(self)
        class(sparse_matrix_type), intent(in) :: self

        flops = self%ldl%predicted_flops()
    end function flops

    !> Takes the entries off the diagonal, from the Jacobian and from the Hessian if it is `used`.
    subroutine fill(self, model, hessian, used)
        class(sparse_matrix_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(compressed_type), intent(in) :: hessian
        logical, intent(in) :: used
        integer :: next(model%form%n), columns(model%form%n), i, j, k, entries
        real(dp) :: slopes(model%form%n)
        logical :: same

        call self%plan(model, hessian)
        if (model%halted()) return
        call reclaim(self, model, entry_numbers*self%planned_entries + self%ldl%predicted_bytes()/8, &
                     "the fill of its sparse factors")
        same = .true.
        do j = 1, model%form%n
            next(j) = self%starts(j) + 1
            do k = hessian%starts(j) + 1, hessian%starts(j + 1) - 1
                call put(merge(hessian%values(k), 0.0_dp, used), self%values(next(j)), same)
                next(j) = next(j) + 1
            end do
        end do
        select type (jacobian => model%jacobian)
        type is (sparse_jacobian_type)
            call jacobian%spread_by_columns(next, self%values, same)
        class default
            do i = 1, model%form%rows
                call jacobian%row_entries(i, columns, slopes, entries)
                do k = 1, entries
                    call put(slopes(k), self%values(next(columns(k))), same)
                    next(columns(k)) = next(columns(k)) + 1
                end do
            end do
        end select
        if (.not. same) self%negative = -1
    end subroutine fill

    pure subroutine put(value, place, same)
        real(dp), intent(in) :: value
        real(dp), intent(inout) :: place
        logical, intent(inout) :: same  !! made false if that changes it

        same = same .and. place == value
        place = value
    end subroutine put

    !> Factors with W's diagonal plus a shift, and -E. `negative` counts eigenvalues, or is -1 if it is singular.
    !> The factors are kept if no entry has changed, as when an active set is confirmed.
    subroutine factor(self, model, diagonal, shift, e, negative)
        class(sparse_matrix_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: diagonal(:), e(:)
        real(dp), intent(in) :: shift
        integer, intent(out) :: negative
        integer :: j
        logical :: same

        same = self%negative >= 0
        do j = 1, size(diagonal)
            call put(diagonal(j) + shift, self%values(self%starts(j)), same)
        end do
        do j = 1, size(e)
            call put(-e(j), self%values(self%starts(size(diagonal) + j)), same)
        end do
        if (.not. same) call refactor(self, model)
        negative = self%negative
    end subroutine factor

    subroutine refactor(self, model)
        type(sparse_matrix_type), intent(inout) :: self
        type(model_type), intent(inout), target :: model
        type(model_watcher_type) :: watcher
        real(dp) :: room
        integer :: status

        watcher%model => model
        room = model%memory%numbers_left()
        call self%ldl%factor(self%values, 8*room + self%ldl%predicted_bytes(), watcher, self%negative, status)
        self%trusted = .false.
        if (status /= LDL_NO_MEMORY) return
        if (room < huge(room)) call model%claim(2*room + 1, "the pivots that its factorization had to delay")
        call model%calls%halt(OUT_OF_MEMORY)
    end subroutine refactor

    !> In place. The first solution from new factors is checked, and only if it needed refinement are the others.
    subroutine solve(self, model, right)
        class(sparse_matrix_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: right(:)
        real(dp), allocatable :: given(:), residual(:)
        real(dp) :: error, before
        integer :: pass

        if (self%trusted) then
            call self%ldl%solve(right)
            return
        end if
        given = right
        allocate (residual(size(right)))
        do
            call self%ldl%solve(right)
            before = huge(before)
            do pass = 0, most_refinements
                error = backward_error(self, given, right, residual)
                self%trusted = pass == 0 .and. error <= accurate .and. largest(given) > 0
                if (error <= accurate .or. .not. error < least_gain*before .or. pass == most_refinements) exit
                before = error
                call self%ldl%solve(residual)
                right = right + residual
            end do
            if (error <= unusable .or. .not. largest(given) < huge(error)) return
            if (.not. self%ldl%tighten()) return
            call refactor(self, model)
            right = given
            if (self%negative < 0) then
                right = not_a_number
                return
            end if
        end do
    end subroutine solve

    !> In place, and without refinement.
    subroutine solve_many(self, right)
        class(sparse_matrix_type), intent(inout) :: self
        real(dp), intent(inout), contiguous :: right(:, :)

        call self%ldl%solve(right)
    end subroutine solve_many

    !> The largest residual of a row, relative to the terms that made it (Oettli and Prager 1964).
    real(dp) function backward_error(self, right, solution, residual) result(error)
        type(sparse_matrix_type), intent(in) :: self
        real(dp), intent(in), contiguous :: right(:), solution(:)
        real(dp), intent(out), contiguous :: residual(:)
        real(dp) :: terms(size(right)), own, own_terms, floor
        integer :: j, k

        floor = max(negligible*largest(right), tiny(floor))
        residual = right
        terms = abs(right) + floor
        do j = 1, size(right)
            own = self%values(self%starts(j))*solution(j)
            own_terms = abs(own)
            do k = self%starts(j) + 1, self%starts(j + 1) - 1
                associate (i => self%rows(k), value => self%values(k))
                    own = own + value*solution(i)
                    own_terms = own_terms + abs(value*solution(i))
                    residual(i) = residual(i) - value*solution(j)
                    terms(i) = terms(i) + abs(value*solution(j))
                end associate
            end do
            residual(j) = residual(j) - own
            terms(j) = residual(j)/(terms(j) + own_terms)
        end do
        error = largest(terms)
    end function backward_error

end module pysumt_sparse_matrix
