!> The scales between the solver's problem and the user's. All are powers of two, which change no digit.
!>
!> Anyone may read them. They change only through the model's `rescale`, which converts all that depends on them.
module pysumt_scales
    use pysumt_form, only: form_type
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: scales_type

    !> The user's variable is x times ours. Our objective is f times the user's, and our rows are `rows` times theirs.
    type :: scales_type
        real(dp), allocatable :: x(:), rows(:)
        real(dp) :: f = 1
        logical :: has_units = .false.  !! whether x may differ from 1
    contains
        procedure, non_overridable :: start
        procedure, non_overridable :: multiply
    end type scales_type

contains

    subroutine start(self, form)
        class(scales_type), intent(out) :: self
        type(form_type), intent(in) :: form

        allocate (self%x(form%n), self%rows(form%rows), source=1.0_dp)
    end subroutine start

    pure subroutine multiply(self, units, f_factor, row_factors)
        class(scales_type), intent(inout) :: self
        real(dp), intent(in), optional :: units(:), f_factor, row_factors(:)

        if (present(units)) self%x(:) = self%x*units
        if (present(units)) self%has_units = .true.
        if (present(f_factor)) self%f = self%f*f_factor
        if (present(row_factors)) self%rows(:) = self%rows*row_factors
    end subroutine multiply

end module pysumt_scales
